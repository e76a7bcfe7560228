"""What people look at: terminal output, the dashboard, plots and the HTML report."""
