"""Synthesis, files, speech, levels and mixing. Nothing here touches a device."""
