import { anyServiceArgs, ServiceCommand } from '../../cli/messaging/service-command.js'
import { renderTable } from '../../cli/ui/table.js'

export default class ServiceList extends ServiceCommand {
  static override summary = 'List the running instances of services'
  static override aliases = ['service ls', 'service l']
  static override examples = ['midge service ls']
  static override args = anyServiceArgs

  async run(): Promise<void> {
    const { args } = await this.parse(ServiceList)
    const instances = await this.instances('INFO', args)
    this.out.result(instances, () =>
      renderTable(this.out, {
        columns: ['Name', 'Version', 'ID', 'Description'],
        rows: instances.map(({ name, version, id, description }) => [name, version, id, description]),
        empty: 'No services are running',
      }),
    )
  }
}
