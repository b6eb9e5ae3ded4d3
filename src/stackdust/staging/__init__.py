"""All that crosses tests: file versions, registers, and matching weighings to runs."""
