"""Files as people save them, each as a `Dataset` or an AnnData."""
