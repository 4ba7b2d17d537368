"""The main job, as Python and the command both call it, and simulation studies."""
