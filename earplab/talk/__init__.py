"""What is said to the operator, the same in the terminal and in the window."""
