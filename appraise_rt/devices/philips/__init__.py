"""Philips IntelliVue Data Export. The monitor speaks only when asked, so the conversation with it
is here beside the decoding.
"""
