import type { Bus } from './bus.js'

/** Sends a message that is only a status line and, perhaps, header lines. */
export function sendStatus(
  bus: Pick<Bus, 'publish'>,
  subject: string,
  status: string,
  headerLines = '',
  reply?: string,
): void {
  bus.publish(subject, '', { headers: `NATS/1.0 ${status}\r\n${headerLines}\r\n`, reply })
}
