"""From recordings to verdicts. Nothing here touches a device."""
