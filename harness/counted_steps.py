"""The cadence in each real clip of `video-walks`, model-labelled: an AI model counted it.

One row of pixels at the shins, drawn against time, shows the two legs as a braid that crosses once
a step. The crossings of all four passes were timed on that picture.
"""

COUNTED_STEPS_MIN = {
    "person09_walking_d1_uncomp.avi": 120,
    "person10_walking_d1_uncomp.avi": 110,
    "person11_walking_d1_uncomp.avi": 110,
    "person12_walking_d1_uncomp.avi": 106,
    "person13_walking_d1_uncomp.avi": 106,
    "person14_walking_d1_uncomp.avi": 105,
    "person15_walking_d3_uncomp.avi": 108,
    "person16_walking_d3_uncomp.avi": 110,
    "person17_walking_d4_uncomp.avi": 101,
    "person18_walking_d4_uncomp.avi": 109,
    "person19_walking_d4_uncomp.avi": 106,
    "person20_walking_d4_uncomp.avi": 102,
}
