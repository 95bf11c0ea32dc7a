"""Wetzlinger, Kulmburg, Le Penven and Althoff, Adaptive reachability algorithms (NAHS, 2022)."""
