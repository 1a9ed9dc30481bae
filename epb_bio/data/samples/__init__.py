"""Checks that the samples are independent replicates of their groups. Each names the samples."""
