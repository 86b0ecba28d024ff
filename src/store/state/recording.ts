/**
 * Where a part of a log finds whoever writes its changes down. The parts share one of these, so that a recorder can be
 * attached once recovery is over. A memory stream never has one.
 */
export interface Recording<Recorder> {
  readonly recorder: Recorder | undefined
}
