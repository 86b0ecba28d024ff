import { Args, Flags } from '@oclif/core'

import { BucketCommand } from '../../cli/buckets/bucket-command.js'
import { namesFlag } from '../../cli/jetstream/jetstream-command.js'
import { entryDocument, valueCell } from '../../cli/buckets/key-command.js'
import { bodyFormOf, decodeFlags } from '../../cli/messaging/encoding.js'
import { cell, type Cell } from '../../text/cells.js'
import { renderTable } from '../../cli/ui/table.js'
import type { KeyEntry } from '../../client/jetstream/key-value.js'

export default class KvLs extends BucketCommand {
  static override summary = 'List buckets, or the keys in one'
  static override aliases = ['kv list']
  static override examples = ['midge kv ls', 'midge kv ls CFG', 'midge kv ls CFG --verbose --display-value']
  static override args = {
    bucket: Args.string({ description: 'Bucket name' }),
    key: Args.string({ description: 'Only keys that match, with * and > as wildcards' }),
  }
  static override flags = {
    names: namesFlag,
    verbose: Flags.boolean({ char: 'v', summary: 'Also the revision and time of each key' }),
    'display-value': Flags.boolean({ summary: 'Also the value of each key' }),
    ...decodeFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(KvLs)
    if (args.bucket === undefined) return this.listBuckets('kv', flags.names)
    const form = await bodyFormOf(flags)
    const withValues = flags['display-value'] || form.codec !== undefined
    const store = await this.keyValue(args.bucket)
    const entries = (await store.latest(args.key, { withValues })).filter(({ operation }) => operation === 'PUT')
    const { out } = this
    if (entries.length === 0 && !out.json) return out.status(`No keys found in bucket ${store.bucket}`)
    if (!flags.verbose && !withValues) return this.printNames(entries.map(({ key }) => key))

    const columns = ['Key', 'Created', 'Revision', ...(withValues ? ['Value'] : [])]
    const rowOf = (entry: KeyEntry): Cell[] => [
      entry.key,
      cell.time(entry.created),
      entry.revision,
      ...(withValues ? [valueCell(entry, form)] : []),
    ]
    const documents = entries.map((entry) => (withValues ? entryDocument(entry, form) : { ...entry, value: undefined }))
    out.result(documents, () => renderTable(out, { columns, rows: entries.map(rowOf) }))
  }
}
