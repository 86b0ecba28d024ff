import { Args, Flags } from '@oclif/core'

import { countFlag, feedCountFlag } from '../../cli/flags.js'
import { bucketArg, JetStreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { entryDocument } from '../../cli/buckets/key-command.js'
import { debounceFlags, debounceOptions } from '../../cli/messaging/debounce.js'
import { type BodyForm, bodyFormOf, decodeFlags, encodingFlags } from '../../cli/messaging/encoding.js'
import { announceOutages } from '../../cli/messaging/feed-notices.js'
import { bodyLine } from '../../cli/messaging/message.js'
import { selectorOf, whereFlag } from '../../cli/messaging/where.js'
import type { KeyEntry } from '../../client/jetstream/key-value.js'
import { Debouncer } from '../../timers/debounce.js'
import { systemClock } from '../../timers/system-clock.js'
import { formatTime } from '../../text/format.js'

export default class KvWatch extends JetStreamCommand {
  static override summary = 'Show the current values, and then every change'
  static override description =
    'After an outage it goes on with no gap and no repeat. A key that expires is shown as a purge.'
  static override examples = ['midge kv watch CFG', "midge kv watch CFG 'sensors.>' --updates --debounce 500ms --json"]
  static override args = {
    bucket: bucketArg,
    key: Args.string({ description: 'Only keys that match, with * and > as wildcards', default: '>' }),
  }
  static override flags = {
    history: Flags.boolean({ summary: 'Start with every kept revision', exclusive: ['updates'] }),
    updates: Flags.boolean({ summary: 'Leave out the current values', exclusive: ['revision'] }),
    revision: countFlag({ summary: 'Start at this revision' }),
    deletes: Flags.boolean({ summary: 'Show deletes and purges', allowNo: true, default: true }),
    where: whereFlag,
    count: feedCountFlag,
    ...debounceFlags,
    ...encodingFlags('Show values'),
    ...decodeFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(KvWatch)
    const form = await bodyFormOf(flags)
    const select = await selectorOf(this.out, flags, form)
    const store = await this.keyValue(args.bucket)
    const { out } = this
    const enough = new AbortController()
    const stop = (): void => enough.abort()
    this.signal.addEventListener('abort', stop)
    this.defer(() => this.signal.removeEventListener('abort', stop))
    this.defer(announceOutages(await this.connect(), out, 'watching goes on from here once the server is back'))
    if (this.signal.aborted) return

    let left = flags.count || Infinity
    const show = (entry: KeyEntry): void => {
      if (left === 0) return
      this.print(entry, form)
      if (--left === 0) stop()
    }
    const options = debounceOptions(flags)
    const debouncer = options && new Debouncer(systemClock, options, show)
    this.defer(() => debouncer?.flush())

    const start = flags.revision
      ? { seq: flags.revision }
      : flags.history
        ? 'all'
        : flags.updates
          ? 'new'
          : 'last_per_subject'
    const onReady = (): void => this.following(`Watching ${store.bucket}${args.key === '>' ? '' : ` > ${args.key}`}`)
    for await (const entry of store.watch(args.key, { start, select, signal: enough.signal, onReady })) {
      if (!flags.deletes && entry.operation !== 'PUT') continue
      if (debouncer) debouncer.push(entry, entry.key)
      else show(entry)
      await out.drained()
    }
  }

  private print(entry: KeyEntry, form: BodyForm): void {
    const { out } = this
    const { created, operation, bucket, key, value } = entry
    if (out.json) return out.item(entryDocument(entry, form))
    const lead = `[${formatTime(created)}] ${out.style[operation === 'PUT' ? 'green' : 'red'](operation)} ${bucket} > ${out.text(key)}`
    if (operation !== 'PUT') return out.line(lead)
    out.write(Buffer.concat([Buffer.from(`${lead}: `), ...bodyLine(out, value, form)]))
  }
}
