"""What is refused or warned of before a job begins, and what it will need. Imports no Firedrake."""
