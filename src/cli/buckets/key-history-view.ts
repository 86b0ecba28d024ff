import type { KeyEntry } from '../../client/jetstream/key-value.js'
import { cell } from '../../text/cells.js'
import type { BodyForm } from '../messaging/encoding.js'
import type { Output } from '../ui/output.js'
import { renderTable } from '../ui/table.js'
import { entryDocument, valueCell } from './key-command.js'

export function printHistory(out: Output, entries: KeyEntry[], form?: BodyForm): void {
  const columns = ['Key', 'Revision', 'Op', 'Created', 'Length', 'Value']
  const rowOf = (entry: KeyEntry) => {
    const { key, revision, operation, created, value } = entry
    return [
      key,
      revision,
      cell.toned(operation, operation === 'PUT' ? 'good' : 'bad'),
      cell.time(created),
      value.length,
      valueCell(entry, form),
    ]
  }
  out.result(
    entries.map((entry) => entryDocument(entry, form)),
    () => renderTable(out, { columns, lesser: ['Length', 'Key'], rows: entries.map(rowOf) }),
  )
}
