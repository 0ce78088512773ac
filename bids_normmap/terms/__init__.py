"""The words that the science and the readers share: columns, channel names and regions."""
