import { type Contents, inspectItems } from '../../client/jetstream/backup/inspect.js'
import { readItems, unframed } from '../../client/jetstream/backup/items.js'
import { Interrupted } from '../../failure.js'
import { cell } from '../../text/cells.js'
import { renderInfo } from '../ui/info.js'
import type { Output } from '../ui/output.js'
import { renderTable } from '../ui/table.js'
import { type Backup, chunksOf, reading } from './backup-folder.js'

const FORMAT_NAMES = { '2': '2', 'midge 1': '1, of midge 0.1', 'nats-server 1': '1, of nats-server before 2.15' }

/** Reads all of a backup, and throws where it is damaged. Of format 1, a server's own files, only checksums can be told. */
export async function scanBackup(
  out: Output,
  backup: Backup,
  showsProgress: boolean,
  signal: AbortSignal,
): Promise<Contents | undefined> {
  const { archive, config, bytes, format } = backup
  const progress = out.progress({
    label: `Reading ${config.name}`,
    total: bytes,
    unit: 'bytes',
    enabled: showsProgress,
  })
  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const chunk of chunksOf(archive, (done) => progress.update(done))) {
      if (signal.aborted) throw new Interrupted()
      yield chunk
    }
  }
  async function checkFrames(): Promise<undefined> {
    for (const frames = unframed(chunks()); !(await frames.next()).done;);
  }
  return reading(archive, format === '2' ? inspectItems(readItems(chunks()), config.storage) : checkFrames())
}

export function printBackup(out: Output, backup: Backup, contents: Contents | undefined, withSubjects: boolean): void {
  const { config, state, format, bytes, folder } = backup
  const counts =
    withSubjects && contents ? [...contents.subjects].sort(([one], [other]) => (one < other ? -1 : 1)) : undefined
  const found = {
    format: format === '2' ? 2 : 1,
    archive_bytes: bytes,
    config,
    declared: contents?.declared ?? state,
    consumers: contents?.consumers ?? null,
    messages: contents?.messages ?? state.messages,
    bytes: contents?.bytes ?? state.bytes,
    num_subjects: contents?.subjects.size ?? state.num_subjects ?? 0,
    first_seq: contents?.first_seq ?? state.first_seq,
    last_seq: contents?.last_seq ?? state.last_seq,
    first_time: contents?.first_time ?? state.first_ts,
    last_time: contents?.last_time ?? state.last_ts,
    subjects: counts && Object.fromEntries(counts),
  }
  out.result(found, () => {
    const info = renderInfo(
      out,
      [
        {
          rows: [
            ['Format', FORMAT_NAMES[format]],
            ['Archive', cell.size(bytes)],
            ['Subjects', config.subjects?.join(', ')],
            ['Storage', config.storage],
            ['Retention', config.retention],
            ['Replicas', config.num_replicas],
          ],
        },
        {
          title: contents ? 'Contents' : 'Contents, as its header states them',
          rows: [
            ['Messages', found.messages],
            ['Bytes', cell.size(found.bytes ?? 0)],
            ['Distinct Subjects', found.num_subjects],
            ['First Sequence', found.first_seq],
            ['First Time', found.messages ? cell.time(found.first_time) : undefined],
            ['Last Sequence', found.last_seq],
            ['Last Time', found.messages ? cell.time(found.last_time) : undefined],
            ['Consumers', found.consumers ? found.consumers.join(', ') || 'none' : undefined],
          ],
        },
      ],
      `Backup of ${config.name} in ${folder}`,
    )
    return counts
      ? `${info}\n\n${renderTable(out, { columns: ['Subject', 'Messages'], rows: counts, empty: 'No subjects' })}`
      : info
  })
}
