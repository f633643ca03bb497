"""The only code that knows of earlier releases. It turns what they wrote into what today's code would have written."""
