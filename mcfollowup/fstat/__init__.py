"""The F-statistic: its definition, the engines that compute it quickly, and their cost."""
