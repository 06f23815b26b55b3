"""What runs on a stream: estimators, summaries and change detection."""
