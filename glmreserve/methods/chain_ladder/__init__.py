"""The chain ladder, with Mack's model of its errors."""
