"""`sparkpipe test`. No run in a cluster has these modules."""
