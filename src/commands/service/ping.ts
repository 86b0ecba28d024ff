import { anyServiceArgs, ServiceCommand } from '../../cli/messaging/service-command.js'
import { cell } from '../../text/cells.js'
import { renderTable } from '../../cli/ui/table.js'
import { Failure } from '../../failure.js'

export default class ServicePing extends ServiceCommand {
  static override summary = 'Measure the round trip to each instance'
  static override examples = ['midge service ping greeter']
  static override args = anyServiceArgs

  async run(): Promise<void> {
    const { args } = await this.parse(ServicePing)
    const instances = await this.instances('PING', args)
    if (instances.length === 0) throw new Failure('No services are running', { code: 'service_not_found' })
    const rows = instances.map(({ name, id, rtt_ns }) => [name, id, cell.durationNs(rtt_ns)])
    this.out.result(instances, () => renderTable(this.out, { columns: ['Name', 'ID', 'RTT'], rows }))
  }
}
