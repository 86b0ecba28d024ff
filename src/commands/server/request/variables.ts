import { requestArgs, RequestCommand, requestFlags } from '../../../cli/monitor/request-command.js'

export default class RequestVariables extends RequestCommand {
  static override summary = "Print each server's /varz: its settings and load"
  static override aliases = ['server request var', 'server request varz']
  static override examples = ['midge server request variables | jq .data.mem']
  static override args = requestArgs
  static override flags = requestFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(RequestVariables)
    await this.request(flags, { endpoint: 'varz', expected: args.expect })
  }
}
