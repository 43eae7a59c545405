#let has-range = data.points.len() > 0
#whole[
  == Results at the fixed points
  #if has-range [
    #grid-of(data.tables.points)
    #grid-of(data.tables.readings)
  ]
  #grid-of(data.tables.waters)
]

#if has-range [#whole[
  == Coefficients
  W is R(t90)/R(water), and Wr is the reference function of ITS-90.
  #for each in data.equations [\ From #each.range.replace("-", " to "): #each.text]
  #grid-of(data.tables.coefficients)
]]

#if data.earlier.len() > 0 [#whole[
  == Drift since earlier calibrations
  #grid-of(data.tables.earlier, size: 9pt, words: 3)
]]

#departures

#whole[
  == Uncertainty
  #if has-range [
    #image(bytes(sys.inputs.plot), format: "svg", width: 100%, alt: "The expanded uncertainty against temperature")
  ]
]
#grid-of(data.tables.budget, size: 9pt)
#text(size: 9pt)[
  The column Water is of the last reading of R(water).
  #if has-range [The others are of W, in which the standard resistor's value cancels.]
  #list(..data.budget_notes)
]

#closing

#if has-range [
  #pagebreak(weak: true)
  == W against t90, at zero current
  #let (head, ..rows) = data.tables.table
  #let half = calc.ceil(rows.len() / 2)
  #grid(
    columns: (1fr, 1fr),
    grid-of((head, ..rows.slice(0, half)), size: 9pt, words: 0),
    grid-of((head, ..rows.slice(half)), size: 9pt, words: 0),
  )
]
#end
