/** Input after which the stream cannot be followed any further, so the connection ends. */
export class ProtocolError extends Error {
  override readonly name = 'ProtocolError'

  constructor(
    readonly kind: 'unknown-operation' | 'bad-arguments' | 'control-line-too-long' | 'payload-too-large',
    message: string,
  ) {
    super(message)
  }
}
