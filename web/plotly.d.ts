// The part of Plotly.js that the page calls. The server provides the script.
declare const Plotly: {
  react(target: HTMLElement, traces: object[], layout: object, config: object): Promise<unknown>;
  purge(target: HTMLElement): void;
};
