"""The Web Query Service: XPath over the whole offering."""
