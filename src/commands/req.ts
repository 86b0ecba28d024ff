import { RequestingCommand, requestingFlags } from '../cli/messaging/requesting-command.js'
import { sendingArgs } from '../cli/messaging/sending-command.js'

export default class Req extends RequestingCommand {
  static override summary = 'Send a request and show the reply'
  static override description =
    'It takes the templates of pub, and exits with 1 if nobody listens, nobody answers in time, or a service answers with an error. --hex and --base64 apply to both the request and the reply.'
  static override aliases = ['request']
  static override examples = [
    "midge req help.please 'I need help'",
    "midge req help.please 'question {{Count}}' --count 3 --timeout 10s",
    "echo 'exact bytes' | midge req help.please --raw > answer.bin",
  ]
  static override args = sendingArgs
  static override flags = requestingFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Req)
    await this.sendRequests(args, flags)
  }
}
