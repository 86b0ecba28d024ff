import { renderColumns } from '../ui/columns.js'
import type { Output } from '../ui/output.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { cell } from '../../text/cells.js'

export function renderStreamList(out: Output, streams: StreamInfo[], empty: string): string {
  return renderColumns(
    out,
    streams,
    [
      ['Name', ({ config }) => config.name],
      ['Description', ({ config }) => config.description],
      ['Created', ({ created }) => cell.time(created)],
      ['Messages', ({ state }) => state.messages],
      ['Size', ({ state }) => cell.size(state.bytes)],
      ['Last Message', ({ state }) => cell.age(state.last_ts)],
    ],
    { lesser: ['Created', 'Description'], empty },
  )
}
