import { oneServiceArgs, ServiceCommand } from '../../cli/messaging/service-command.js'
import { cell } from '../../text/cells.js'
import { renderTable } from '../../cli/ui/table.js'

export default class ServiceStats extends ServiceCommand {
  static override summary = 'Show the requests, errors and time of each endpoint'
  static override examples = ['midge service stats greeter']
  static override args = oneServiceArgs

  async run(): Promise<void> {
    const { args } = await this.parse(ServiceStats)
    const instances = await this.instances('STATS', args)
    const rows = instances.flatMap(({ id, endpoints }) =>
      (endpoints ?? []).map((endpoint) => [
        id,
        endpoint.name,
        endpoint.num_requests,
        cell.toned(endpoint.num_errors, endpoint.num_errors ? 'bad' : undefined),
        cell.durationNs(endpoint.processing_time ?? 0),
        cell.durationNs(endpoint.average_processing_time ?? 0),
        endpoint.last_error,
      ]),
    )
    const columns = ['ID', 'Endpoint', 'Requests', 'Errors', 'Processing Time', 'Average Time', 'Last Error']
    this.out.result(instances, () =>
      renderTable(this.out, { columns, rows, empty: `${args.service} has no endpoints` }),
    )
  }
}
