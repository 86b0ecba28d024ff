import { randomBytes } from 'node:crypto'

import { Flags } from '@oclif/core'
import { hash } from 'bcryptjs'

import { BaseCommand } from '../../cli/base-command.js'
import { countFlag } from '../../cli/flags.js'
import { readAll } from '../../cli/io.js'
import { Prompts } from '../../cli/ui/prompts.js'
import { UsageError } from '../../failure.js'
import { decodeText } from '../../files/text.js'

const LENGTH_MIN = 10
/** bcrypt reads no further. */
const BYTES_MAX = 72
const INPUT_BYTES_MAX = 4096

export default class ServerPasswd extends BaseCommand {
  static override summary = "Hash a password or token with bcrypt, for a server's configuration"
  static override description = `The password comes from --pass, the variable PASSWORD, a prompt or stdin. Clients go on sending the password itself.`
  static override aliases = ['server mkpasswd', 'server pass', 'server password']
  static override examples = [
    'midge server passwd --generate',
    "echo 'correct horse battery' | midge server passwd --cost 8",
  ]
  static override flags = {
    pass: Flags.string({ char: 'p', helpValue: 'TEXT', summary: 'The password, of 10 characters or more' }),
    generate: Flags.boolean({ char: 'g', summary: 'Make up a password, and show it too', exclusive: ['pass'] }),
    cost: countFlag({ char: 'c', summary: 'Each step doubles the work of checking it', default: 11, min: 4, max: 31 }),
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(ServerPasswd)
    const generated = flags.generate ? randomBytes(18).toString('base64url') : undefined
    const password =
      generated ?? flags.pass ?? this.globals.password ?? this.io.env.PASSWORD ?? (await this.askForPassword())
    if (password.length < LENGTH_MIN) throw new UsageError(`The password needs ${LENGTH_MIN} characters or more`)
    if (Buffer.byteLength(password) > BYTES_MAX)
      throw new UsageError(`bcrypt ignores all after ${BYTES_MAX} bytes; use a shorter password`)

    // $2a$ is the same algorithm, and the one spelling that nats-server reads without quotes.
    const hashed = (await hash(password, flags.cost)).replace(/^\$2b/, '$2a')
    if (generated && !this.out.json) this.out.status(`Password: ${generated}`)
    this.out.result({ hash: hashed, password: generated }, () => hashed)
  }

  private async askForPassword(): Promise<string> {
    const ask = this.passwordPrompts()
    if (!ask.isInteractive) {
      const text = decodeText(
        await readAll(this.stdin('--pass'), INPUT_BYTES_MAX, 'a password can be'),
        'stdin',
      ).replace(/\n+$/, '')
      if (text.includes('\n')) throw new UsageError('stdin has more than one line')
      return text
    }
    const password = await ask.secret({ message: 'Password', flag: '--pass' })
    if (password !== (await ask.secret({ message: 'Again', flag: '--pass' })))
      throw new UsageError('The two passwords differ')
    return password
  }

  /** In `HASH=$(midge server passwd)` only stdout is not the terminal, and what is typed must still be hidden. */
  private passwordPrompts(): Prompts {
    const { io } = this
    if (this.ask.isInteractive || !io.stdin?.isTTY) return this.ask
    const terminal = { input: io.stdin as NodeJS.ReadStream, output: io.stderr as NodeJS.WriteStream }
    return new Prompts({ ...io, terminal }, this.invocation.signal)
  }
}
