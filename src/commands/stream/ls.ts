import { Flags } from '@oclif/core'

import { warnOfMissing } from '../../cli/jetstream/cluster-view.js'
import { allFlag, namesFlag, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { renderStreamList } from '../../cli/streams/list.js'
import { isSystemStream } from '../../client/jetstream/buckets.js'
import { listStreams, streamNames } from '../../client/jetstream/streams.js'

export default class StreamLs extends StreamCommand {
  static override summary = 'List streams'
  static override description = '--json gives their names; `stream report --json` gives everything.'
  static override aliases = ['stream list', 'stream l']
  static override examples = ['midge stream ls', 'midge stream ls --subject ORDERS.new --names']
  static override flags = {
    subject: Flags.string({ summary: 'Only streams that take this subject', helpValue: 'SUBJECT' }),
    names: namesFlag,
    all: allFlag,
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(StreamLs)
    const api = await this.jetStream()
    const { out } = this
    const isShown = (name: string): boolean => flags.all || !isSystemStream(name)
    if (flags.names || out.json) return this.printNames((await streamNames(api, flags.subject)).filter(isShown))

    const { found, missing } = await listStreams(api, flags.subject)
    const streams = found.filter(({ config }) => isShown(config.name))
    out.result(undefined, () => renderStreamList(out, streams, 'No Streams defined'))
    warnOfMissing(out, 'stream', missing)
  }
}
