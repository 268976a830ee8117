"""Images whose values are categories: phases, classes or numbered objects.

Any method can copy them. It is given `codes` in place of the values, and what it copies is then settled:
`crumbs` cleans the seams, `shares` holds each phase to its share, and `objects` gives each object one number.
"""
