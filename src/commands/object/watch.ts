import { Flags } from '@oclif/core'

import { feedCountFlag } from '../../cli/flags.js'
import { bucketArg, JetStreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { announceOutages } from '../../cli/messaging/feed-notices.js'
import { formatSize, formatTime, plural } from '../../text/format.js'

export default class ObjectWatch extends JetStreamCommand {
  static override summary = "Show a bucket's objects, and then every change"
  static override examples = ['midge object watch FILES', 'midge object watch FILES --count 1 --json']
  static override args = { bucket: bucketArg }
  static override flags = {
    updates: Flags.boolean({ summary: 'Leave out the objects that are there already' }),
    count: feedCountFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ObjectWatch)
    const store = await this.objectStore(args.bucket)
    const { out, signal } = this
    this.defer(announceOutages(await this.connect(), out, 'watching goes on from here once the server is back'))
    const onReady = (): void => this.following(`Watching ${store.bucket}`)

    let shown = 0
    for await (const info of store.watch({ start: flags.updates ? 'new' : 'last_per_subject', signal, onReady })) {
      const operation = info.deleted ? out.style.red('DEL') : out.style.green('PUT')
      const size = info.deleted ? '' : `: ${formatSize(info.size)} in ${plural(info.chunks, 'chunk')}`
      out.item(info, () => `[${formatTime(info.mtime)}] ${operation} ${store.bucket} > ${out.text(info.name)}${size}`)
      if (++shown === flags.count) return
      await out.drained()
    }
  }
}
