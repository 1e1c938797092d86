"""The experiments of Amaya, Linde and Laloy (2021), with our generators."""
