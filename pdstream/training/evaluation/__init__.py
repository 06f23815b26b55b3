"""Cross-validation, its metrics and the audit for confounds."""
