"""From a file as people save it to named columns of numbers, dates and text.

``sources`` unpacks and decodes; ``delimited`` and ``workbook`` cut the contents into a ``table``;
``headings`` and ``layout`` say what each column means; ``rows`` sets aside what is not data;
``numbers``, ``dates``, ``symbols``, ``contracts`` and ``titles`` read the cells, and ``units``
settles percent or decimal, days or years. ``options`` puts these together for a table of options,
and ``daily`` holds what the tables with one row a day share.
"""
