import { Box, render, Text, useInput, useStdout } from 'ink'
import type { ReactElement } from 'react'

import type { LagProgress } from '../../measure/lag/run-lag.js'
import type { SourceResult } from '../../measure/lag/series.js'
import { lagSeries } from '../../measure/lag/summary.js'
import { judgeLag } from '../../measure/lag/verdict.js'
import { distributionTable } from '../../measure/report/summary.js'
import { formatNs } from '../../measure/units.js'
import { formatDuration } from '../../timers/duration.js'
import { alignColumns, histogramLines } from '../../measure/report/plots.js'

/** Drawing takes time from the timers that are being measured. */
const REDRAW_MS = 450

export interface LagWatch {
  update(progress: LagProgress): void
  close(): void
}

interface ViewProps {
  elapsedMs: number
  results: SourceResult[]
  onQuit(): void
}

/**
 *     timer-lag  timers of 1ms, 12s so far  q quits
 *
 *     Lag       min    p50 ...
 *     timeout    0s  120µs ...
 */
export function watchLag(
  terminal: { input: NodeJS.ReadStream; output: NodeJS.WriteStream },
  onQuit: () => void,
): LagWatch {
  const options = { stdin: terminal.input, stdout: terminal.output, exitOnCtrlC: false, patchConsole: false }
  const view = render(<LagView elapsedMs={0} results={[]} onQuit={onQuit} />, options)
  let drawnAtMs = -Infinity
  return {
    update({ elapsedMs, results }) {
      if (elapsedMs - drawnAtMs < REDRAW_MS) return
      drawnAtMs = elapsedMs
      view.rerender(<LagView elapsedMs={elapsedMs} results={results()} onQuit={onQuit} />)
    },
    close() {
      view.rerender(<></>)
      view.unmount()
    },
  }
}

export function LagView({ elapsedMs, results, onQuit }: ViewProps): ReactElement {
  const { columns = 80, rows = 24 } = useStdout().stdout
  useInput((input, key) => {
    if (input === 'q' || key.escape || (key.ctrl && input === 'c')) onQuit()
  })
  if (results.length === 0) return <Text dimColor>Starting the timers</Text>

  const series = lagSeries(results)
  const [heading, ...table] = alignColumns(distributionTable({ quantity: 'Lag', series }))
  const latest = series.map(({ name, timeline }) => `${name} ${formatNs(timeline.at(-1)?.max_ns)}`).join(', ')
  const histogram = histogramLines(series, columns)
  const roomForHistogram = rows - table.length - 10 >= histogram.length
  return (
    <Box flexDirection="column" gap={1}>
      <Text wrap="truncate">
        <Text bold>timer-lag</Text> timers of {formatNs(results[0].interval_ns)},{' '}
        {formatDuration(Math.floor(elapsedMs / 1000) * 1000)} so far <Text dimColor>q quits</Text>
      </Text>
      <Box flexDirection="column">
        <Text bold wrap="truncate">
          {heading}
        </Text>
        {table.map((line) => (
          <Text key={line} wrap="truncate">
            {line}
          </Text>
        ))}
        <Text dimColor wrap="truncate">
          Worst just now: {latest}
        </Text>
      </Box>
      {roomForHistogram && <Text color="cyan">{histogram.join('\n')}</Text>}
      <Text>{judgeLag(results).verdict}</Text>
    </Box>
  )
}
