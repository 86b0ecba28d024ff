import type { NatsConnection } from '@nats-io/nats-core'

import { Failure } from '../failure.js'
import { clientFailure } from './failures.js'

/** How long to wait, after one server of a cluster has answered, for the next. */
const NEXT_ANSWER_MS = 150

export interface PushAnswer {
  server: string
  accepted: boolean
  message: string
}

interface UpdateResponse {
  server?: { name?: string }
  data?: { message?: string }
  error?: { description?: string }
}

/** A server's NATS account resolver, as a user of the system account reaches it. */
export class AccountResolverClient {
  constructor(
    private readonly connection: NatsConnection,
    private readonly timeoutMs: number,
  ) {}

  /** One answer for each server. */
  push(token: string): Promise<PushAnswer[]> {
    return this.explained(async () => {
      const answers: PushAnswer[] = []
      const options = { strategy: 'stall', stall: NEXT_ANSWER_MS, maxWait: this.timeoutMs } as const
      for await (const message of await this.connection.requestMany('$SYS.REQ.CLAIMS.UPDATE', token, options)) {
        const { server, data, error } = message.json<UpdateResponse>()
        answers.push({
          server: server?.name ?? '',
          accepted: data !== undefined,
          message: data?.message ?? error?.description ?? '',
        })
      }
      if (answers.length === 0) throw unfinished()
      return answers
    })
  }

  pullAll(): Promise<string[]> {
    return this.explained(async () => {
      const tokens: string[] = []
      const options = { strategy: 'timer', maxWait: this.timeoutMs } as const
      for await (const message of await this.connection.requestMany('$SYS.REQ.CLAIMS.PACK', '', options)) {
        if (message.data.length === 0) return tokens
        for (const line of message.string().trim().split('\n')) tokens.push(line.slice(line.indexOf('|') + 1).trim())
      }
      throw unfinished()
    })
  }

  pull(accountKey: string): Promise<string> {
    return this.explained(async () => {
      const answer = await this.connection.request(`$SYS.REQ.ACCOUNT.${accountKey}.CLAIMS.LOOKUP`, '', {
        timeout: this.timeoutMs,
      })
      if (answer.data.length > 0) return answer.string().trim()
      throw new Failure(`The server has no account ${accountKey}`, { code: 'account_not_found' })
    })
  }

  private async explained<Result>(request: () => Promise<Result>): Promise<Result> {
    try {
      return await request()
    } catch (error) {
      if (!(error instanceof Error) || clientFailure(error)?.code !== 'no_responders') throw error
      throw new Failure('No account resolver answers', {
        code: 'no_resolver',
        nextStep: 'Connect with --creds of a system account user, to a server whose resolver is of type full.',
      })
    }
  }
}

function unfinished(): Failure {
  return new Failure('The resolver did not finish answering in time', {
    code: 'timeout',
    nextStep: 'A longer --timeout may help.',
  })
}
