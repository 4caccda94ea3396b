"""Voxel file formats, a module for each.

A module's ``list_arrays(path)`` returns the `StoredArray` of every array in a file, and its
``write(path, mask, spacing)``, where it has one, saves a mask or labels.
"""
