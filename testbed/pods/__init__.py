"""A one-node cluster with a real kubelet and containerd. It needs root, and has no route out."""
