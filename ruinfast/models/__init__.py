"""The models. Each turns money and time into calls on the numerical folders."""
