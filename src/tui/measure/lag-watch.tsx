import { Box, useApp, useInput } from 'ink'
import { type ReactElement, useLayoutEffect, useReducer, useState } from 'react'

import type { LagProgress } from '../../measure/lag/run-lag.js'
import type { LagSeries } from '../../measure/lag/series.js'
import { seriesName } from '../../measure/lag/sources.js'
import { judgeLag } from '../../measure/lag/verdict.js'
import { formatNs } from '../../measure/units.js'
import { shortCount, shortSpan } from '../../text/figures.js'
import { msToNs } from '../../timers/duration.js'
import { Canvas } from '../top/canvas.js'
import { showFullScreen, type Terminal } from '../top/full-screen.js'
import { keysOf } from '../top/keys.js'
import type { Size } from '../top/layout.js'
import { muted, strong, toned } from '../top/line.js'
import { Bar, Panel } from '../top/panel.js'
import { COLUMN_MS, HeatMap } from './heat-map.js'
import * as panels from './lag-panels.js'

const SIZE_MIN: Size = { columns: 60, rows: 16 }
const HEAT_ROWS_MAX = 16
const BORDERS = 2
/** The probes report a little after the fact, so a column is drawn once it is this old. */
const REPORTED_WITHIN_MS = 200
const QUIT_KEYS = ['q', 'escape', 'ctrl-c']
const STEPS: Record<string, number> = { tab: 1, downArrow: 1, j: 1, 'shift-tab': -1, upArrow: -1, k: -1 }

/** What the view draws. It changes once for each column, since drawing takes time from the timers being measured. */
export class LagWatch {
  progress: LagProgress | undefined
  newestColumn = -Infinity
  redraw = (): void => {}
  readonly heat = new Map<LagSeries, HeatMap>()

  addLag(series: LagSeries, atMs: number, lagMs: number): void {
    let map = this.heat.get(series)
    if (!map) this.heat.set(series, (map = new HeatMap(series.periodMs)))
    map.add(atMs, lagMs)
  }

  update(progress: LagProgress): void {
    const column = Math.floor((progress.elapsedMs - REPORTED_WITHIN_MS) / COLUMN_MS) - 1
    if (column === this.newestColumn) return
    this.newestColumn = column
    this.progress = progress
    this.redraw()
  }

  /** Resolves when the user quits or `ended` settles. */
  show(terminal: Terminal, ended: Promise<unknown>): Promise<void> {
    const canvas = new Canvas(terminal.output)
    return showFullScreen(terminal, canvas, <LagView watch={this} canvas={canvas} />, () => this.redraw(), ended)
  }
}

function LagView({ watch, canvas }: { watch: LagWatch; canvas: Canvas }): ReactElement {
  const { exit } = useApp()
  const [, redraw] = useReducer((frame: number) => frame + 1, 0)
  const [steps, setSteps] = useState(0)
  useLayoutEffect(() => {
    watch.redraw = redraw
    // On a fatal signal Ink unmounts, and nothing that waits for a promise runs any more.
    return () => canvas.leave()
  }, [watch, canvas])
  useInput((input, key) => {
    for (const name of keysOf(input, key)) {
      if (QUIT_KEYS.includes(name)) exit()
      else if (name in STEPS) setSteps((before) => before + STEPS[name])
    }
  })

  const { columns, rows } = canvas.size
  if (columns < SIZE_MIN.columns || rows < SIZE_MIN.rows) {
    return <Bar width={columns} left={[`Needs ${SIZE_MIN.columns}×${SIZE_MIN.rows}; q quits`]} />
  }
  if (!watch.progress) return <Bar width={columns} left={[muted(' Starting the timers')]} />
  // All the sources together, and then each in turn.
  const choices = watch.progress.series.length + 1
  const chosen = (((steps % choices) + choices) % choices) - 1
  return <Dashboard watch={watch} progress={watch.progress} chosen={chosen} size={canvas.size} />
}

interface DashboardProps {
  watch: LagWatch
  progress: LagProgress
  /** An index into the series, or -1 for all. */
  chosen: number
  size: Size
}

function Dashboard({ watch, progress, chosen, size: { columns, rows } }: DashboardProps): ReactElement {
  const { series, settings, log, elapsedMs } = progress
  const figures = series.map((each) => each.figures())
  const shown = chosen < 0 ? series : [series[chosen]]
  const thresholdNs = msToNs(settings.thresholdMs)

  const table = panels.figureLines(figures, chosen, Math.floor((rows - 12) / 3), columns)
  // The title and the verdict take a line each.
  const panelRows = rows - 2 - table.length - 2 * BORDERS
  const heatRows = Math.min(Math.round(panelRows * 0.68), HEAT_ROWS_MAX)
  const spikeRows = panelRows - heatRows
  const histogramWidth = Math.max(Math.floor(columns / 4), 18)
  const heatColumns = columns - histogramWidth - BORDERS - panels.LABEL_WIDTH
  const bands = panels.bandsOf(shown, heatRows, thresholdNs)
  const maps = shown.flatMap((each) => watch.heat.get(each) ?? [])

  const loads = settings.loads.length > 0 ? `, load ${settings.loads.join('+')}` : ''
  const about = ` ${formatNs(msToNs(settings.intervalMs))} timers${loads}, ${shortSpan(msToNs(elapsedMs))}`
  const keys = [toned('accent', 'tab'), muted(' source  '), toned('accent', 'q'), muted(' quit ')]
  return (
    <Box flexDirection="column">
      <Bar width={columns} left={[strong(' timer-lag '), about]} right={keys} />
      {table.map((line, index) => (
        <Bar key={index} width={columns} left={line} />
      ))}
      <Box>
        <Panel
          flush
          width={columns - histogramWidth}
          height={heatRows + BORDERS}
          title={[strong('Lag over time'), muted(shown.length > 1 ? ' all sources' : ` ${seriesName(shown[0].id)}`)]}
          corner={[muted(`last ${shortSpan(msToNs(heatColumns * COLUMN_MS))}`)]}
          footnote={[muted(panels.SHADE_LEGEND)]}
          lines={panels.heatLines(maps, bands, watch.newestColumn, heatColumns)}
        />
        <Panel
          width={histogramWidth}
          height={heatRows + BORDERS}
          title={[strong('Whole run')]}
          footnote={[muted('log scale')]}
          lines={panels.histogramBars(bands, histogramWidth - 2 * BORDERS)}
        />
      </Box>
      <Panel
        width={columns}
        height={spikeRows + BORDERS}
        title={[strong('Latest spikes'), muted(` of ${shortCount(log.count)} over ${formatNs(thresholdNs)}`)]}
        footnote={panels.causeShares(log, columns - 2 * BORDERS)}
        lines={panels.spikeLines(log, spikeRows, thresholdNs)}
      />
      <Bar width={columns} left={[' ', ...panels.verdictLine(judgeLag(figures, elapsedMs))]} />
    </Box>
  )
}
