#whole[
  == Result
  #grid-of(data.tables.result)
  #data.meaning
]

== What the value rests on
#list(..data.basis)

#departures

== Uncertainty
#grid-of(data.tables.budget, size: 9pt)
#text(size: 9pt)[
  Each is a standard uncertainty. What the two cells share cancels in their difference, and shows as 0.
  #list(..data.budget_notes)
]

#if sys.inputs.plot != "" [
  #whole[
    == Validation
    A correction is what the cell's temperature lacks. The fits of its curves only validate its value.
    #image(bytes(sys.inputs.plot), format: "svg", width: 100%, alt: "The correction by each method")
  ]
  #grid-of(data.tables.methods, size: 8.5pt, words: 2)
]

#whole[
  == History
  #grid-of(data.tables.history, size: 9pt)
]

#closing
#end
