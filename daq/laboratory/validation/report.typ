#let data = json(bytes(sys.inputs.data))
#let alarm(body) = text(fill: red.darken(20%), weight: "bold", body)

#set document(title: "Software validation of " + data.about.Program)
#set text(size: 10pt, lang: "en", hyphenate: false)
#set page(paper: "a4", margin: 20mm, footer: context text(size: 8.5pt)[
  Software validation of #data.about.Program, #data.about.at("Run on") #h(1fr) Page #counter(page).display("1 of 1", both: true)
])
#show heading.where(level: 2): set text(size: 10.5pt)

= Software validation of #data.about.Program

#if data.failed == 0 [*PASSED.* All #data.count values agree with their sources.] else {
  alarm[FAILED. #data.failed of the #data.count values do not agree. Do not use this installation.]
}

#table(columns: (auto, 1fr), stroke: none, inset: (x: 0pt, y: 3pt), column-gutter: 14pt,
  ..data.about.pairs().map(((name, value)) => (strong(name), value)).flatten())

Each value below was computed on this computer, by the code that the program's commands use. It is set beside a value
that was published, or computed by hand. The last example begins from readings in session files, and goes through a
job's ledger and its limits to the numbers that the certificate prints.

This record covers calculations only. It does not cover the control of a furnace, the reading of an instrument, or the
values in your register. Run it again after each update of the program.

#v(6pt)
#grid(columns: (1fr, 1fr, 1fr), column-gutter: 12pt, ..("Reviewed by", "Date", "Signature").map(name => [
  #v(18pt) #line(length: 100%, stroke: 0.5pt) #v(-6pt) #text(size: 8.5pt, name)
]))

#for (title, rows) in data.examples {
  heading(level: 2, title)
  text(size: 8.5pt, number-width: "tabular", table(
    columns: (1fr, 27mm, 27mm, 14mm, 14mm),
    align: (x, y) => if x == 0 { left } else { right },
    stroke: (x, y) => (bottom: if y == 0 { 0.7pt } else { 0.25pt + gray }),
    inset: (x: 3pt, y: 3pt),
    table.header(..("Value", "Expected", "Found", "Within", "Result").map(strong)),
    ..rows.flatten().map(cell => if cell == "FAILS" { alarm(cell) } else { cell }),
  ))
}
#align(center)[*End of the record*]
