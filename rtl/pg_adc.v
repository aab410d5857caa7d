// Sequencer of the charge-halving ADC: nine clock cycles for each 8-bit conversion.
// The comparator decides while clk is high. Charge moves while it is low.
module pg_adc (
    input  wire       clk,
    input  wire       reset,  // asynchronous; leaves the sequencer in cycle 0
    input  wire       cmp,    // 1: the residue is positive
    output wire       amp,    // amplify the next sample: the second half of cycle 8, and cycle 0
    output reg        add,    // add, or subtract, the halved reference in this low phase
    output reg        sub,
    output wire       b2,     // bias: b4 and b2 for 4 times the reference current, b2 alone for twice
    output wire       b4,
    output reg  [7:0] code,
    output reg        done    // high for one period with each new code
);
  reg [3:0] cycle;
  reg [6:0] bits;
  // Each control is a gate of two flags that never change together, so none can glitch.
  reg turning, turning_late, first_steps;

  wire last = cycle == 4'd8;
  wire stepping = !turning;
  assign amp = turning & turning_late;
  assign b4  = amp;
  assign b2  = amp | first_steps;

  always @(posedge clk or posedge reset)
    if (reset) {cycle, turning, first_steps} <= {4'd0, 1'b1, 1'b1};
    else begin
      cycle       <= last ? 4'd0 : cycle + 4'd1;
      turning     <= last || cycle == 4'd7;
      first_steps <= last || cycle < 4'd2;
    end

  always @(negedge clk or posedge reset)
    if (reset) {turning_late, add, sub, done, bits, code} <= {1'b1, 18'd0};
    else begin
      turning_late <= turning;
      add          <= stepping & ~cmp;
      sub          <= stepping & cmp;
      bits         <= {bits[5:0], cmp};
      done         <= last;
      if (last) code <= {bits, cmp};
    end
endmodule
