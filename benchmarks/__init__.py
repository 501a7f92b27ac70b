"""The measurements behind the figures of the README and the manual. ``docs/development.md`` describes them."""
