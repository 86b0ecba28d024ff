import { Flags } from '@oclif/core'

import { oneServiceArgs, ServiceCommand } from '../../cli/messaging/service-command.js'
import { cell } from '../../text/cells.js'
import { type InfoSection, renderInfo } from '../../cli/ui/info.js'
import type { ServiceEndpoint } from '../../client/services.js'

export default class ServiceInfo extends ServiceCommand {
  static override summary = 'Show one instance of a service, with its endpoints'
  static override aliases = ['service i']
  static override examples = ['midge service info greeter']
  static override args = oneServiceArgs
  static override flags = {
    endpoint: Flags.custom<RegExp>({ parse: async (text) => new RegExp(text) })({
      char: 'e',
      summary: 'Only endpoints whose name matches',
      helpValue: 'PATTERN',
    }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ServiceInfo)
    const [info] = await this.instances('INFO', args)
    const [stats] = await this.instances('STATS', { service: args.service, id: info.id })
    for (const part of [info, stats])
      part.endpoints = part.endpoints?.filter(({ name }) => flags.endpoint?.test(name) ?? true)

    const overview: InfoSection['rows'] = [
      ['ID', info.id],
      ['Version', info.version],
      ['Description', info.description || undefined],
      ['Started', stats.started && cell.age(stats.started)],
      ['Metadata', metadataLines(info.metadata)],
    ]
    const endpoints = (info.endpoints ?? []).map((endpoint) =>
      endpointSection({ ...stats.endpoints?.find(({ name }) => name === endpoint.name), ...endpoint }),
    )
    this.out.result({ info, stats }, () =>
      renderInfo(this.out, [{ rows: overview }, ...endpoints], `Service ${info.name}`),
    )
  }
}

function metadataLines(metadata: ServiceEndpoint['metadata']): string[] | undefined {
  const lines = Object.entries(metadata ?? {}).map(([key, value]) => `${key}: ${value}`)
  return lines.length > 0 ? lines : undefined
}

function endpointSection(endpoint: ServiceEndpoint): InfoSection {
  return {
    title: `Endpoint ${endpoint.name}`,
    rows: [
      ['Subject', endpoint.subject],
      ['Queue Group', endpoint.queue_group || undefined],
      ['Metadata', metadataLines(endpoint.metadata)],
      ['Requests', endpoint.num_requests],
      ['Errors', endpoint.num_errors],
      ['Last Error', endpoint.last_error || undefined],
      ['Average Time', cell.durationNs(endpoint.average_processing_time ?? 0)],
    ],
  }
}
