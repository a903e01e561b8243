"""Write sites and service maps, and read sites back."""
