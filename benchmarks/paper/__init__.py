"""The three experiments of Chen, Cheng and Hovakimyan, behind docs/paper.md."""
