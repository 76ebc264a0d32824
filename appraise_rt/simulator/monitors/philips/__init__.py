"""A Philips IntelliVue."""
