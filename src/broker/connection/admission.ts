import type { MessageView } from '../../protocol/message.js'
import type { Account } from '../account.js'
import type { Connection } from './connection.js'

/** Decides who gets in, from the connection's CONNECT options. Undefined turns the client away. */
export type Authenticator = (connection: Connection) => Promise<Admission | undefined>

export interface Admission {
  account: Account
  user?: string
  permissions?: ClientPermissions
}

export interface ClientPermissions {
  canPublish(subject: string): boolean
  canSubscribe(subject: string, queue: string): boolean
  /** Asked for each message that is about to be delivered. */
  admitDelivery(message: MessageView, queue: string): boolean
}
