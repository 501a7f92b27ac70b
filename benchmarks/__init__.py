"""The measurements behind the figures of the README and the manual. ``CONTRIBUTING.md`` describes them."""
