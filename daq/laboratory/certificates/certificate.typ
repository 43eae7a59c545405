#let data = json(bytes(sys.inputs.data))
#let given(value) = if value in (none, "") { text(fill: red.darken(20%))[not given] } else { value }
#let banner(words) = box(stroke: 1pt + red.darken(20%), inset: 4pt, text(fill: red.darken(20%), weight: "bold", words))

#let wording = data.laboratory.wording

#set document(title: wording.title + " " + data.number, author: data.laboratory.name, date: auto)
#pdf.attach(
  data.xml_name,
  bytes(sys.inputs.xml),
  relationship: "alternative",
  mime-type: "application/xml",
  description: "Digital Calibration Certificate",
)
#set text(size: 10pt, lang: "en", hyphenate: false)
#set page(
  paper: "a4",
  margin: (x: 20mm, top: 28mm, bottom: 22mm),
  header: align(center, {
    if data.simulated != none { banner(data.simulated) }
    h(6pt)
    if data.draft { banner[DRAFT: not approved] }
  }),
  footer: context text(size: 8.5pt)[
    #data.laboratory.name · Certificate #data.number #h(1fr) Page #counter(page).display("1 of 1", both: true)
    #if wording.footer != "" [\ #wording.footer]
  ],
)
#show heading.where(level: 2): set block(above: 1.4em, below: 0.7em)
#set list(spacing: 0.75em)

#let grid-of(rows, size: 9.5pt, words: 1, ..more) = text(size: size, number-width: "tabular", table(
  columns: rows.at(0).len(),
  align: (x, y) => if x < words { left } else { right },
  stroke: (x, y) => (bottom: if y == 0 { 0.7pt } else { 0.25pt + gray }),
  inset: (x: 5pt, y: 3.5pt),
  ..more,
  table.header(..rows.at(0).map(strong)),
  ..rows.slice(1).flatten(),
))
#let whole(body) = block(breakable: false, body)

#align(center)[
  #if data.logo != none { image(bytes(data.logo), height: 18mm, width: 60%, fit: "contain", alt: "The laboratory's logo") }
  #text(size: 13pt, weight: "bold", given(data.laboratory.name)) \
  #given(data.laboratory.address)
  #if wording.heading != "" [\ #wording.heading]
  #v(4pt)
  #text(size: 20pt, weight: "bold", wording.title) \
  #text(size: 12pt)[Number #data.number]
]
#if data.replaces != none [*This certificate replaces number #data.replaces.* The reason: #data.why_replaced]
#if data.lacking.len() > 0 {
  text(fill: red.darken(20%))[*It cannot be issued yet. It lacks:* #list(..data.lacking)]
}

#table(
  columns: (auto, 1fr),
  stroke: none,
  inset: (x: 0pt, y: 3pt),
  column-gutter: 14pt,
  [*Customer*], [#given(data.customer.name), #given(data.customer.address)#if data.customer.order != "" [; order #data.customer.order]],
  [*Item*], [#data.item.title #data.item.name],
  [*Maker, model*], [#given(data.item.maker), #given(data.item.model)],
  [*Serial number*], given(data.item.serial),
  [*Received*], [#data.received. #data.item.condition],
  [*Calibrated*], [#data.began to #data.ended, at the laboratory's address],
  [*Room*], given(data.laboratory.conditions),
  [*#if data.kind == "cell" [Point] else [Range]*], [#data.span, on the International Temperature Scale of 1990 (ITS-90)],
  [*Issued*], if data.draft [not yet] else { data.issued },
  [*Approved by*], if data.draft [no one yet] else { data.approved_by },
)

== Method
#data.method

// The part for a thermometer or a cell follows this file, and sets these out.
#let departures = [
== Departures from the method
#if data.departures.len() == 0 [There were none.] else { list(..data.departures) }
]
#let closing = [
== Statements
#list(..data.statements)

== Limits
#grid-of((("Result", "Test"), ..data.checks.map(c => (if c.passed { "met" } else { "NOT MET" }, c.text))), size: 8.5pt, words: 2)

#whole[
  == Traceability
  #grid-of(data.equipment, size: 8.5pt, words: 6)
]
Every figure comes from these files, as freezepoint #data.software reads them. A session is given with the SHA-256 of its file, if one file holds it all, and of its records.
#grid-of(
  (("Step and file", "SHA-256"), ..data.sessions.map(s => ([#s.step \ #s.file], text(font: "DejaVu Sans Mono", size: 6.5pt)[#if s.sha256 != "" [File: #s.sha256 \ ]#if s.records_sha256 != "" [Records: #s.records_sha256]]))),
  size: 8pt,
  words: 2,
)
]
#let end = align(center)[*End of the certificate*]
