"""The paper's algorithms: vNPG_major, alternating pseudo-projection, the hybrid method."""
