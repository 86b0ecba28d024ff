import { Args } from '@oclif/core'

import { ClientCommand } from '../client-command.js'
import { readAll } from '../io.js'
import { AccountResolverClient } from '../../client/account-resolver.js'
import { UsageError } from '../../failure.js'
import { decodeText, readText } from '../../files/text.js'
import { isAccountKey, JWT_BYTES_MAX } from './inspection.js'

export const jwtArgs = {
  source: Args.string({ description: "A file, a JWT or an account's public key; stdin unless given" }),
}

export abstract class JwtCommand extends ClientCommand {
  protected async readJwt(source = '-'): Promise<[text: string, name: string]> {
    if (source === '-')
      return [decodeText(await readAll(this.stdin('SOURCE'), JWT_BYTES_MAX, 'a JWT can be'), 'stdin'), 'stdin']
    if (source.startsWith('eyJ')) return [source, 'The argument']
    if (/^S[A-Z2-7]{57}$/.test(source)) throw new UsageError('That is a seed: keep it secret, and give a JWT instead')
    if (!isAccountKey(source)) return [readText(source, { bytesMax: JWT_BYTES_MAX }), source]
    return [await new AccountResolverClient(await this.connect(), this.timeoutMs).pull(source), "The server's answer"]
  }
}
