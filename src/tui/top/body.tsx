import { Box } from 'ink'
import type { ReactElement } from 'react'

import { KEY_HELP } from './keys.js'
import { clamp, PANEL_MARGIN, TABLE_CHROME } from './layout.js'
import { faint, fit, joinWhileFits, lineWidth, muted, position, strong, toned, wrap, type Line } from './line.js'
import type { Listing } from './listing.js'
import type { TopModel } from './model.js'
import { Panel } from './panel.js'
import { factLines, headingLine, rowLine } from './table.js'
import type { Preview } from './views/view.js'

const FACTS_WIDTH_MIN = 52

/** What lies between the tabs and the keys: the help, an open row, or the table. */
export function Body({ model }: { model: TopModel }): ReactElement {
  const width = model.size.columns
  const { bodyRows, previewRows, glanceRows } = model.layout
  const { opened, listing } = model

  if (model.helpScroll !== undefined) {
    const lines = helpLines(model, width - PANEL_MARGIN)
    model.helpScroll = clamp(model.helpScroll, 0, lines.length - bodyRows + 2)
    return <Scrolled title={[strong('Help')]} lines={lines} first={model.helpScroll} width={width} height={bodyRows} />
  }
  const { question, page } = model.browser
  if (question) {
    question.wasSeen = true
    const lines = model.browser.questionLines(question.proposal, width - PANEL_MARGIN)
    return <Panel width={width} height={bodyRows} title={[strong('Run this?', 'warn')]} lines={lines} />
  }
  if (page)
    return (
      <Panel
        width={width}
        height={bodyRows}
        title={[strong(page.title)]}
        {...page.draw(width - PANEL_MARGIN, bodyRows - 2)}
      />
    )
  if (opened) {
    const lines = opened.lines(width - PANEL_MARGIN, bodyRows - 2)
    opened.scroll = clamp(opened.scroll, 0, lines.length - bodyRows + 2)
    const title = [strong(opened.preview.title), toned('warn', opened.gone ? ' (gone)' : '')]
    return <Scrolled title={title} lines={lines} first={opened.scroll} width={width} height={bodyRows} />
  }
  const row = listing.rows[model.cursor.selected]
  const preview = row === undefined ? undefined : listing.view.preview(row)
  return (
    <Box flexDirection="column">
      <Table model={model} note={previewRows === 0 ? preview?.note : undefined} />
      {preview && previewRows > 0 && <PreviewPanels preview={preview} width={width} height={previewRows} />}
      {model.glances.map(
        (name, index) =>
          glanceRows[index] > 0 && (
            <Glance key={name} listing={model.listingOf(name)} width={width} height={glanceRows[index]} />
          ),
      )}
    </Box>
  )
}

function Scrolled(props: { title: Line; lines: Line[]; first: number; width: number; height: number }): ReactElement {
  const { lines, first, ...panel } = props
  const visible = panel.height - 2
  return (
    <Panel {...panel} lines={lines.slice(first, first + visible)} footnote={position(first, visible, lines.length)} />
  )
}

function Table({ model, note }: { model: TopModel; note: Line | undefined }): ReactElement {
  const { listing, notice } = model
  const { tablePanelRows: height, listRows } = model.layout
  const { selected, first } = model.cursor
  const { sortedBy, reversed, filter } = listing.arrangement
  const width = model.size.columns
  const innerWidth = width - PANEL_MARGIN

  const order = sortedBy === undefined ? listing.view.order : `by ${sortedBy}`
  const corner = joinWhileFits(
    [
      ...(filter ? [[toned('warn', `/${filter}`)]] : []),
      ...(order ? [[muted(reversed ? `${order}, reversed` : order)]] : []),
    ],
    faint(' · '),
    innerWidth / 2,
  )
  const title = joinWhileFits(listing.summary, faint(' · '), innerWidth - lineWidth(corner) - 3)
  if (listing.rows.length === 0) {
    return (
      <Panel
        width={width}
        height={height}
        title={title}
        corner={corner}
        lines={emptyLines(model, innerWidth, height - 2)}
      />
    )
  }

  const placed = listing.placedIn(innerWidth)
  const rows = listing.rows.slice(first, first + listRows).map((row) => rowLine(placed, row))
  const below = [...(note ? [note] : []), ...notice]
  const blanks = new Array<Line>(Math.max(0, height - TABLE_CHROME - rows.length - below.length)).fill([])
  return (
    <Panel
      {...{ width, height, title, corner }}
      footnote={position(first, listRows, listing.rows.length)}
      lines={[headingLine(placed, sortedBy, listing.descending ? '↓' : '↑'), ...rows, ...blanks, ...below]}
      selected={1 + selected - first}
    />
  )
}

function Glance({ listing, width, height }: { listing: Listing; width: number; height: number }): ReactElement {
  const placed = listing.placedIn(width - PANEL_MARGIN)
  const rows = listing.rows.slice(0, height - TABLE_CHROME).map((row) => rowLine(placed, row))
  const { filter } = listing.arrangement
  return (
    <Panel
      {...{ width, height }}
      title={joinWhileFits(listing.summary, faint(' · '), width - PANEL_MARGIN)}
      corner={filter ? [toned('warn', `/${filter}`)] : []}
      footnote={position(0, rows.length, listing.rows.length)}
      lines={[headingLine(placed, undefined, ''), ...rows]}
    />
  )
}

function emptyLines({ listing, snapshot, viewName }: TopModel, width: number, height: number): Line[] {
  const texts =
    listing.unfilteredCount > 0
      ? [`Nothing matches "${listing.arrangement.filter}". Esc clears the filter.`]
      : [snapshot.missing[viewName] ?? listing.view.empty]
  const lines = texts
    .flatMap((text) => wrap(muted(text), Math.min(width, 72)))
    .map((line) => [' '.repeat((width - lineWidth(line)) >> 1), ...line])
  return [...new Array<Line>(Math.max(0, height - lines.length) >> 1).fill([]), ...lines]
}

function PreviewPanels({ preview, width, height }: { preview: Preview; width: number; height: number }): ReactElement {
  const { title, note, facts, chart } = preview
  const factsWidth =
    facts.length === 0 ? 0 : chart && width >= 76 ? Math.max(FACTS_WIDTH_MIN, Math.round(width * 0.45)) : width
  const chartWidth = width - factsWidth
  const noteLines =
    note.length === 1 && typeof note[0] !== 'string' && factsWidth > 0
      ? wrap(note[0], factsWidth - PANEL_MARGIN)
      : [note]
  const gap = noteLines.length + facts.length < height - 2 ? [[]] : []
  return (
    <Box>
      {factsWidth > 0 && (
        <Panel
          width={factsWidth}
          height={height}
          title={[strong(title)]}
          lines={[...noteLines, ...gap, ...factLines(facts)]}
        />
      )}
      {chart && chartWidth > 0 && (
        <Panel
          width={chartWidth}
          height={height}
          title={[muted(chart.title)]}
          footnote={[faint(chart.footnote)]}
          lines={chart.draw(chartWidth - PANEL_MARGIN, height - 2)}
        />
      )}
    </Box>
  )
}

function helpLines({ snapshot }: TopModel, width: number): Line[] {
  const keys = KEY_HELP.map(([names, meaning]) => [...fit([toned('accent', names)], 16), meaning])
  const marks: Line = [
    ...[toned('bad', '×'), ' stuck   ', toned('warn', '▲'), ' falling behind   ', toned('warn', '!'), ' look at it   '],
    ...[toned('in', '▼'), ' catching up   ', toned('good', '●'), ' fine'],
  ]
  const lacks = [...new Set(Object.values(snapshot.missing))].flatMap((text) => wrap(muted(text), width))
  return [
    ...keys,
    [],
    marks,
    ...wrap(
      muted(
        'In and out are as the server sees them. A key that changes something shows its command, and asks first. Subjects subscribes only while it is open.',
      ),
      width,
    ),
    ...(lacks.length > 0 ? [[], [strong('Not shown')], ...lacks] : []),
  ]
}
