"""Files of foot IMUs: tables, eGaIT and Shimmer3."""
