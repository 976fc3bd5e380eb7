"""Reading recordings, and measuring from them. Nothing here touches a device or a study."""
