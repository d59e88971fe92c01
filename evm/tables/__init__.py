"""Tables as people save them: text with any separator or encoding, and Excel workbooks.

`sheets` turns a file into cells, `table` finds the named columns among them, and `numbers` and `times`
give those cells their values. Colour traces, references, stages and manifests are all read this way.
"""
