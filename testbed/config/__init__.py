"""The YAML config, and how it becomes the settings of each layer. Begin with `load`."""
