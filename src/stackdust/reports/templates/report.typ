// Lays out a document that arrives as JSON. Its text is only ever shown, never evaluated.
#let doc = json(bytes(sys.inputs.document))
#let brand = rgb("#1f3a52")
#let muted = rgb("#5b6975")
#let rule = 0.4pt + rgb("#cfd6dc")
#let tones = (
  good: (rgb("#1b6e46"), rgb("#e3f3ea")),
  bad: (rgb("#b3261e"), rgb("#fce8e6")),
  warning: (rgb("#7d4b00"), rgb("#fdf1d8")),
)

#set document(title: doc.title)
#set text(font: ("Liberation Sans", "Arial", "Helvetica", "DejaVu Sans", "Libertinus Serif"), size: 9.5pt, fill: rgb("#16293a"))
#set page(
  paper: "a4",
  margin: (x: 18mm, top: 18mm, bottom: 22mm),
  background: if doc.draft { rotate(-45deg, text(110pt, weight: "bold", fill: luma(243), "DRAFT")) },
  footer: context {
    set text(7.5pt, fill: muted)
    line(length: 100%, stroke: rule)
    grid(columns: (1fr, auto), gutter: 1em, [#doc.reference · #doc.status], [Page #counter(page).display("1 of 1", both: true)])
  },
)
#show heading.where(level: 1): it => block(sticky: true, above: 1.7em, below: 0.8em, width: 100%, inset: (bottom: 4pt), stroke: (bottom: 1pt + brand), text(13pt, fill: brand, it.body))
#show heading.where(level: 2): it => block(sticky: true, above: 1.4em, below: 0.6em, text(10pt, fill: brand, it.body))

#let sheet(item) = {
  set text(item.size * 1pt)
  set table.cell(breakable: false)
  block(breakable: item.rows.len() > 12, table(
    columns: item.widths.map(width => width * 1fr),
    align: item.kinds.clusters().map(kind => if kind == "n" { right } else { left }),
    inset: (x: 3pt, y: 3pt),
    stroke: (x: none, top: none, bottom: rule),
    table.header(..item.header.map(title => table.cell(fill: rgb("#e9eef2"), text(weight: "bold", size: 0.92em, title)))),
    ..item.rows.map(row => row.zip(item.kinds.clusters()).map(((cell, kind)) => {
      if kind == "h" { text(font: "DejaVu Sans Mono", size: 0.8em, cell) } else { cell }
    })).flatten(),
  ))
}

#if doc.laboratory != none or doc.logo != none {
  grid(
    columns: (1fr, auto), align: horizon,
    text(11pt, weight: "bold", fill: brand, if doc.laboratory != none { doc.laboratory } else { "" }),
    if doc.logo != none { image(bytes(doc.logo), height: 13mm, width: 45mm, fit: "contain") },
  )
  v(3mm)
}
#block(below: 0.9em, text(20pt, weight: "bold", fill: brand, doc.title))
#block(below: 0.9em, text(11.5pt, doc.subtitle))
#block(if doc.draft { text(weight: "bold", fill: tones.bad.at(0), doc.status) } else { doc.status })

#for item in doc.blocks {
  if item.type == "Heading" {
    heading(level: item.level, item.text)
  } else if item.type == "Paragraph" and item.tone in tones {
    let (ink, wash) = tones.at(item.tone)
    block(width: 100%, inset: 8pt, fill: wash, stroke: (left: 3pt + ink), text(fill: ink, weight: "bold", item.text))
  } else if item.type == "Paragraph" {
    block(sticky: item.leads, if item.tone == "note" { text(8pt, fill: muted, item.text) } else { item.text })
  } else if item.type == "Facts" {
    grid(columns: (38mm, 1fr), row-gutter: 0.75em, ..item.pairs.map(((label, value)) => (text(fill: muted, label), value)).flatten())
  } else if item.type == "Grid" {
    sheet(item)
  } else if item.type == "Picture" {
    block(breakable: false, { image(bytes(item.svg), format: "svg", width: item.width * 1pt); v(-0.6em); text(8pt, fill: muted, item.caption) })
  }
}
