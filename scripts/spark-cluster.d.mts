export interface ClusterOptions {
  /** Any free one by default. */
  port?: number;
  executorMegabytes?: number;
  config?: Record<string, string>;
}

export interface Cluster {
  url: string;
  /** That of the application, under which are `/jobs` and `/stages`. */
  restUrl: string;
  /** A folder of this cluster alone. Its path is in the command line of each of the cluster's processes. */
  home: string;
  exited: Promise<void>;
  stop(): Promise<void>;
}

export const FOR_TINY_QUERIES: Record<string, string>;
export function startSpark(options?: ClusterOptions): Promise<Cluster>;
