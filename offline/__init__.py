"""Work on past labels: file readers, the backtest and reports."""
