"""What a seed fixes before any policy acts: sites, users and their paths."""
