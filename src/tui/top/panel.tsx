import { Box, Text, Transform } from 'ink'
import type { ReactElement } from 'react'

import { faint, fit, lineWidth, paint, spread, type Line } from './line.js'
import { standInFor } from './stand-ins.js'

/**
 * Lines that are already laid out and painted. Ink keeps every text that it has measured, for good, which on a screen
 * of changing figures is a leak. So it measures blanks, and the stand-ins are put in their place afterwards.
 */
function Painted({ lines }: { lines: string[] }): ReactElement {
  return (
    <Box width={1} height={lines.length} flexShrink={0}>
      <Transform transform={(_blank, index) => standInFor(lines[index])}>
        <Text>{lines.map(() => ' ').join('\n')}</Text>
      </Transform>
    </Box>
  )
}

export function Bar({ left, right = [], width }: { left: Line; right?: Line; width: number }): ReactElement {
  return <Painted lines={[paint(spread(left, right, width))]} />
}

export interface PanelProps {
  width: number
  /** Borders included. */
  height: number
  /** Set into the top border, at the left and at the right. */
  title: Line
  corner?: Line
  /** Set into the bottom border, at the right. */
  footnote?: Line
  lines: Line[]
  selected?: number
  /** Whether the lines reach the borders, as a chart's do. */
  flush?: boolean
}

export function Panel({
  width,
  height,
  title,
  corner = [],
  footnote = [],
  lines,
  selected,
  flush,
}: PanelProps): ReactElement {
  const side = paint([faint('│')])
  const body = Array.from({ length: height - 2 }, (_, index) => {
    const line = lines[index] ?? []
    const isSelected = index === selected
    const inner: Line = flush
      ? fit(line, width - 2)
      : [isSelected ? { text: '▌', tone: 'accent' } : ' ', ...fit(line, width - 4), ' ']
    return side + paint(inner, isSelected) + side
  })
  return <Painted lines={[border('╭╮', title, corner, width), ...body, border('╰╯', [], footnote, width)]} />
}

function border(corners: string, left: Line, right: Line, width: number): string {
  const inset = (line: Line): Line => (lineWidth(line) > 0 ? [' ', ...line, ' '] : [])
  return paint([faint(corners[0]), ...spread(inset(left), inset(right), width - 2, faint('─')), faint(corners[1])])
}
