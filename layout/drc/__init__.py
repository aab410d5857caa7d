"""Design rule checks: in process, the shuttle's deck, and Magic."""
