// Lays out any document. Every string comes from the JSON input, so nothing in it is read as markup.
#let data = json(bytes(sys.inputs.data))
#let (ink, muted, rule) = (rgb("#14213a"), rgb("#566074"), rgb("#d9dee7"))
#let tints = (bad: rgb("#fdecea"), warn: rgb("#fdf3dc"), good: rgb("#e4f4ea"))
#let tint(tone) = tints.at(tone, default: rgb("#f1f4f9"))

#set document(title: data.title, author: "KDPW_CCP")
#set text(font: "Source Sans Pro", size: 9.5pt, fill: ink, lang: data.language)
#set page(
  paper: "a4",
  margin: (x: 15mm, top: 16mm, bottom: 20mm),
  footer: context text(8pt, muted, grid(
    columns: (1fr, auto), column-gutter: 2em, data.footer, counter(page).display("1 / 1", both: true),
  )),
)
#show heading.where(level: 1): set text(19pt, weight: "semibold")
#show heading.where(level: 2): set text(11.5pt, weight: "semibold")

#let value(cell, weight: "regular", narrow: false) = {
  text(weight: weight, cell.text)
  if cell.note != "" {
    let note = text(7.5pt, muted, cell.note)
    linebreak()
    // A long note under a number wraps, so that it does not take the width that the names need.
    context if cell.numeric and narrow and measure(note).width > 23mm { box(width: 23mm, note) } else { note }
  }
}

#let figures(item) = grid(
  columns: (1fr,) * item.figures.len(), column-gutter: 6pt, inset: 9pt,
  fill: (x, _) => tint(item.figures.at(x).tone),
  ..item.figures.map(each => {
    text(8.5pt, muted, each.label); linebreak()
    text(if item.figures.len() > 3 { 11.5pt } else { 13pt }, weight: "semibold", each.value)
    if each.note != "" { linebreak(); text(8.5pt, each.note) }
  }),
)

#let title(item) = block(sticky: true, above: 15pt, below: 5pt, {
  grid(columns: (1fr, auto), align: bottom, heading(level: 2, item.title), text(8pt, muted, item.source))
  if item.intro != "" { v(-5pt); text(8.5pt, muted, item.intro) }
})

#let tabular(item) = {
  if item.rows.len() == 0 { return block(above: 8pt, text(muted, item.empty)) }
  let count = item.numeric.len()
  let wide = if item.header.len() == 0 { 0 } else {
    let longest = range(count).map(x => if item.numeric.at(x) { 0 } else {
      calc.max(..item.rows.map(row => row.at(x).text.len()))
    })
    longest.position(length => length == calc.max(..longest))
  }
  set text(if count > 6 { 8pt } else if count > 4 { 8.7pt } else { 9.5pt })
  // In a crowded table a heading wraps to the width of its numbers, so that the names keep theirs.
  let head(x, name) = context {
    let bold(words) = text(weight: "semibold", words)
    if count <= 4 or name.len() < 14 or not item.numeric.at(x) { return bold(name) }
    let parts = name.split(" ") + item.rows.map(row => row.at(x).text)
    box(width: calc.max(..parts.map(each => measure(bold(each)).width)) + 1pt, bold(name))
  }
  table(
    columns: if item.header.len() == 0 { (1fr, 1fr) } else { range(count).map(x => if x == wide { 1fr } else { auto }) },
    align: (x, _) => if item.numeric.at(x) { right } else { left },
    inset: (x, _) => (left: if x > 0 and count <= 5 { 12pt } else { 4pt }, right: 4pt, y: 4.2pt),
    stroke: (bottom: 0.5pt + rule, rest: none),
    ..if item.header.len() > 0 {
      (table.header(..item.header.enumerate().map(((x, name)) => table.cell(fill: tint(""), head(x, name)))),)
    },
    ..item.rows.flatten().map(cell => table.cell(breakable: false, value(cell, narrow: count > 4))),
    ..item.total.map(cell => table.cell(fill: tint(""), value(cell, weight: "semibold"))),
  )
}

#let chart(item) = block(breakable: false, {
  for each in item.legend { box(square(size: 6pt, fill: rgb(each.colour))); h(3pt); text(8pt, each.label); h(10pt) }
  image(bytes(item.svg), format: "svg", width: if item.half { 60% } else { 100% }, alt: item.title)
})

#let body = [
  #text(11pt, weight: "bold", tracking: 0.4pt, "KDPW_CCP") #h(1fr) #text(8.5pt, muted, data.mark)
  #v(-6pt)
  #line(length: 100%, stroke: 1.2pt + ink)
  #heading(level: 1, data.title)
  #text(10.5pt, muted, data.subtitle)

  #for item in data.blocks {
    if item.type == "figures" { figures(item) }
    else if item.type == "message" { block(width: 100%, inset: 8pt, fill: tint(item.tone), item.text) }
    else if item.type == "prose" { heading(level: 2, item.title); par(item.text) }
    else if item.type == "heading" { block(sticky: true, above: 20pt, below: 8pt, text(14pt, weight: "semibold", item.title)) }
    else if item.type == "chart" { title(item); chart(item) }
    else { title(item); tabular(item) }
  }
  #if data.small_print != "" { block(above: 14pt, text(8.5pt, muted, data.small_print)) }
]

#if data.one_page {
  context {
    let (width, height) = (180mm, 260mm)
    let wider(factor) = block(width: width / factor, body)
    let factor = (1, 0.93, 0.86, 0.8).find(factor => measure(wider(factor)).height * factor <= height)
    if factor in (none, 1) { body } else {
      place(top + left, scale(factor * 100%, origin: top + left, box(width: width / factor, height: height / factor, body)))
    }
  }
} else { body }
