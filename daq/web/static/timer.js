onmessage = ({ data }) => setTimeout(() => postMessage(null), data);
